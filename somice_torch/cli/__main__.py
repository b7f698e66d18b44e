import sys

from somice_torch.cli import main

sys.exit(main())
