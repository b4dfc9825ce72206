"""What a cell's history is called."""

import re

from ..model.instance import Instance

# These keep a file name well within what file systems allow.
_NAME_CHARACTERS = 40
_LABEL_CHARACTERS = 60


def history_name(number: int, problem_name: str, variant: str, problem: Instance) -> str:
    words = f"{problem_name.split('.')[0][:_NAME_CHARACTERS]}-{variant[:_LABEL_CHARACTERS]}"
    limit = "" if problem.max_operations is None else f"-K{problem.max_operations}"
    size = f"smallest{limit}" if problem.modules is None else f"M{problem.modules}"
    return f"{number:03}-{re.sub(r'[^A-Za-z0-9=.]+', '-', words)}-{size}.h5"
