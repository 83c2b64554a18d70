"""The command line: how it starts, and how it ends when something goes wrong. The commands are listed in app.py.

Next to nothing is imported before Ctrl-C is looked after.
"""

import _thread
import atexit
import gc
import os
import signal
import sys

INTERRUPTED = 130


def main() -> None:
    presses = []

    def on_ctrl_c(*_: object) -> None:
        presses.append(True)
        raise KeyboardInterrupt

    def on_ignored_error(event: "sys.UnraisableHookArgs") -> None:
        """Python drops an exception raised in a finaliser or a C callback. A Ctrl-C lost there is pressed again."""
        if issubclass(event.exc_type, KeyboardInterrupt):
            _thread.start_new_thread(_thread.interrupt_main, ())
        elif not presses:
            usual_hook(event)

    usual_hook, sys.unraisablehook = sys.unraisablehook, on_ignored_error
    takes_over = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    try:
        if takes_over:
            signal.signal(signal.SIGINT, on_ctrl_c)
        _prepare_process()
        _run_command()
    except BaseException as error:
        # Libraries turn an interrupt into errors of their own, and Typer turns it into a silent exit.
        was_stopped = error.code == INTERRUPTED if isinstance(error, SystemExit) else bool(presses)
        if not (was_stopped or isinstance(error, KeyboardInterrupt)):
            raise
        print("Interrupted.", file=sys.stderr)
        sys.exit(INTERRUPTED)
    finally:
        sys.unraisablehook = usual_hook
        if takes_over:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _prepare_process() -> None:
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(100_000, 5, 2)  # imports and traced models make millions of objects, and next to no garbage
    atexit.register(gc.freeze)  # spares the interpreter a walk through them all as it ends
    if hasattr(sys.stdout, "reconfigure"):  # a title may have characters that the stream's encoding lacks
        sys.stdout.reconfigure(errors="backslashreplace")


def _run_command() -> None:
    from bayescrab.cli.app import app
    from bayescrab.cli.options import BAD_INPUT
    from bayescrab.errors import InputError

    try:
        app(prog_name="bayescrab")
    except (InputError, OSError) as error:
        message = str(error)
    except MemoryError:
        message = "there is not enough memory; ask for fewer draws, years or replicates"
    except (ArithmeticError, ValueError) as error:
        if not _is_numerical(error):
            raise
        message = (
            f"the model cannot be computed for this input ({error}). Run `bayescrab check` on the stock, and look for "
            "a value in the wrong unit or on the wrong scale"
        )
    else:
        return
    print("\n".join(f"error: {line}" for line in message.split("\n")), file=sys.stderr)
    sys.exit(BAD_INPUT)


def _is_numerical(error: Exception) -> bool:
    """Overflow, division by zero, a singular matrix, or a number outside a function's domain."""
    signs = ("math domain error", "expected a positive input", "expected a nonnegative input", "infs or nans", "finite")
    is_domain = any(sign in str(error).lower() for sign in signs)
    return isinstance(error, ArithmeticError) or type(error).__name__ == "LinAlgError" or is_domain
