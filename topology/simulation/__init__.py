"""Light-path requests offered to the controller's own search, with no packets and no root."""
