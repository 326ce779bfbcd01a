"""Train the graph autoencoders of a recipe on a study's historical years, validating on the latest of them.

python aggregation/train.py STUDY model.safetensors [--recipe aggregation/learned.toml] [--held-out 2]
"""

import argparse
import sys
import tomllib
from pathlib import Path

from pydantic import ValidationError

from scengep.aggregation.learned.training import train
from scengep.aggregation.options import AggregationOptions
from scengep.case.read import read_case
from scengep.case.schema import CaseOptions
from scengep.errors import InputError
from scengep.progress import Progress


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", type=Path, help="a study.toml or its folder")
    parser.add_argument("model", type=Path, help="the file to write")
    parser.add_argument("--recipe", type=Path, default=Path(__file__).with_name("learned.toml"))
    parser.add_argument("--held-out", type=int, default=1, help="years to validate on; 0: a fifth of the dates")
    arguments = parser.parse_args()
    study_file = arguments.study / "study.toml" if arguments.study.is_dir() else arguments.study
    try:
        study, recipe = (tomllib.loads(path.read_text(encoding="utf-8")) for path in (study_file, arguments.recipe))
        case = read_case(CaseOptions(**study.get("case", {})), study_file.parent)
        latest = sorted(case.weather_years, reverse=True)[: max(arguments.held_out, 0)]
        options = AggregationOptions(**{"validation_years": latest, **recipe.get("aggregation", {})})
        model = train(case, options, study.get("seed", 0), Progress())
        model.save(arguments.model)
    except (InputError, OSError, ValidationError, tomllib.TOMLDecodeError) as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    history = model.history
    print(history.loc[history.groupby("autoencoder")["validation_loss"].idxmin()].to_string(index=False))
    print(f'Name it in a study: aggregation.model = "{arguments.model}"')


if __name__ == "__main__":
    main()
