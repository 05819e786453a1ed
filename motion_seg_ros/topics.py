"""image_transport's rules for topic names."""

TRANSPORTS = ("compressed", "compressedDepth", "zstd", "ffmpeg", "foxglove")


def base_topic(topic: str) -> str:
    """An image topic without its transport."""
    base, _, last = topic.rpartition("/")
    return base if base and last in TRANSPORTS else topic


def beside(image: str, name: str) -> str:
    """A topic in the image's namespace, which is where its CameraInfo is."""
    namespace, slash, _ = base_topic(image).rpartition("/")
    return namespace + slash + name
