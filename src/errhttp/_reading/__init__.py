"""Parse response bodies and headers. This package knows no provider's codes and does not choose an error class."""
