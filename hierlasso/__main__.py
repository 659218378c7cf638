"""``python -m hierlasso``."""

from hierlasso.command.main import main

if __name__ == "__main__":
    main()
