"""An object detector from an ONNX file, whose boxes are a hint."""
