"""What every layer leans on: errors, files, timing, signals and launching. It knows no mathematics."""
