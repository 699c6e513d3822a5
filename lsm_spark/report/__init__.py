"""What the products' pages share: templates, the style of figures, charts and safe text."""
