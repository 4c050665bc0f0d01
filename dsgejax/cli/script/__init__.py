"""`dsgejax run`: an executor for each command of a Dynare or Stata file, and the loop over them."""
