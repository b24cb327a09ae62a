"""What each channel is: one frozen record, guessed once at the door, which the user can correct."""
