import sys

from daq.cli.main import main

sys.exit(main())
