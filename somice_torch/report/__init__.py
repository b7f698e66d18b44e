"""Pictures, plots and the HTML page. A picture that fails is left out, and the page says so."""
