"""Scenario generators, trees and reduction."""
