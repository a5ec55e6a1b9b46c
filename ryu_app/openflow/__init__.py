"""Between the network's decisions and the wire: OpenFlow 1.3, frames, and the runtime."""
