"""One HTML file that works offline: `blocks` are its parts, and `writing` sets them out."""
