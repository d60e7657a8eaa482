"""From a torch network to a quantized .tflite in a model file."""
