"""Heat conduction, temperatures as loads, and the losses of small motions."""
