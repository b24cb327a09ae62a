"""What every part needs while it runs: argument checks, threads, and a clean shutdown."""
