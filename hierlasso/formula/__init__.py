"""From the text of a formula to monomials. formulaic parses; the term algebra is done here."""
