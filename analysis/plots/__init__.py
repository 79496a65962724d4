"""Phase diagrams, pictures of lesions, and the colours and style that all figures share."""
