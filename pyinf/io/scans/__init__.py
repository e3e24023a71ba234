"""The formats of scanners and modellers, which hold surfaces."""
