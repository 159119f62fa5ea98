"""What every layer needs: checks of arguments, compiling, workers and progress."""
