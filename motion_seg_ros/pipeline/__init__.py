"""Sensor samples in, one result a frame out. The node and replay both drive this."""
