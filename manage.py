#!/usr/bin/env python3
from macportal.cli import main

if __name__ == "__main__":
    main()
