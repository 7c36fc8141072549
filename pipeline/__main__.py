"""``python -m pipeline`` is the ``windcore`` command."""

from pipeline.cli import main

if __name__ == "__main__":
    main()
