"""The reconstruction methods, one a file. `table` lists them and `dispatch` runs them."""
