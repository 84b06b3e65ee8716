"""Certificates; see docs/certificates.md. ``writing`` seeks the evidence, and ``checker`` trusts none of it."""
