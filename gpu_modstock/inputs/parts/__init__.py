"""Parts from option codes: each part has an expression that says when it is fitted."""
