import sys

from globalal.frontends.cli import main

sys.exit(main())
