import sys

from prlnumba.cli import main

sys.exit(main())
