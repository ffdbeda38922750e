import sys

from prlnumba.cli import command

sys.exit(command())
