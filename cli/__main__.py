import sys
from pathlib import Path

from . import main

if __name__ == "__main__":
    # `python -m` puts the current folder first on the path, where a study's random.py would be taken for Python's.
    is_checkout = Path(sys.path[0]) == Path(__file__).parents[2]
    if not sys.flags.safe_path and not is_checkout:
        del sys.path[0]
    main()
