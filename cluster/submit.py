"""The `refuel` command for `ray submit`, which copies this one file to the head and runs it there.

ray submit cluster/ssh.yaml cluster/submit.py -- solve fleet.csv --eps 1/3 --search lp -o result.json
"""

import os

from refuel_dist.cli import main

if __name__ == "__main__":
    os.environ.setdefault("RAY_ADDRESS", "auto")
    main()
