"""An investor's portfolio study."""
