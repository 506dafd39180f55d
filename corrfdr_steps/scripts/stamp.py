"""Renew a step's stamp, and mark the results that rest on the former one.

Usage: stamp.py STAMP DIGEST [FILE...]. It loads no library, since it runs before every step.
"""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parents[2]))  # it may not be installed
    from corrfdr_steps.scheduling import outcomes, stamps

    stamp = Path(sys.argv[1])  # RESULTS/_steps/ANALYSIS/stamps/STEP/NAME.json
    stamps.clear(stamp.parent, but=stamp)
    outcomes.mark(stamp.parents[4], stamp.parents[2].name)
    stamps.write(stamp, sys.argv[2], sys.argv[3:])
