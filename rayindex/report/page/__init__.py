"""`rayindex report`: one HTML page that opens offline."""
