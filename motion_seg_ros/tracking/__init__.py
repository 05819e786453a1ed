"""Where each mover is: detections in metres, their association, and a filter for each track."""
