"""The spam-qns command."""
