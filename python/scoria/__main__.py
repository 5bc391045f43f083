import sys

from scoria.cli import main

sys.exit(main())
