"""The `msr` command, as the wheel installs it."""

import signal
import sys

from . import _native


def main() -> None:
    # Python's own handler would make the command leave this signal alone.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(sys.argv))


if __name__ == "__main__":
    main()
