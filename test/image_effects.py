"""What lenses, light and sensors do to an image. Each effect takes an image and its number."""

import cv2
import numpy as np

from support import HEIGHT, WIDTH

Y, X = np.indices((HEIGHT, WIDTH), np.float32)


def blurred(image, sigma):
    return cv2.GaussianBlur(np.float32(image), (0, 0), sigma)


def zoomed(image, n):
    zoom = cv2.getRotationMatrix2D(((WIDTH - 1) / 2, (HEIGHT - 1) / 2), 0, 1.03**n)
    return cv2.warpAffine(image, zoom, (WIDTH, HEIGHT))


def low_light(image, n):
    noise = np.random.default_rng(n).normal(0, 3, image.shape)
    return np.clip(image / 4 + noise, 0, 255).astype(np.uint8)


def lights_out(image, n):
    """From the fifth frame on, noise at full gain."""
    noise = blurred(np.random.default_rng(n).normal(0, 14, image.shape), 0.7)
    return image if n < 4 else (12 + 0.03 * image + noise).clip(0, 255).astype(np.uint8)


def thermal(image, _):
    stripes = np.random.default_rng(0).normal(0, 4, (1, WIDTH, 1))
    grey = 60 + 0.5 * blurred(image.mean(axis=2), 0.8)[..., None] + stripes
    return np.repeat(grey, 3, axis=2).astype(np.uint8)


def painted(paint, alpha):
    """`paint` is a function of the image, and `alpha` of its number."""

    def effect(image, n):
        over = alpha(n)[..., None] * (paint(image) - np.float32(image))
        grain = np.random.default_rng(n).normal(0, 1, (HEIGHT, WIDTH, 1))
        return (image + over + grain).clip(0, 255).astype(np.uint8)

    return effect


def _drops(_):
    places = np.random.default_rng(1).uniform(20, (WIDTH - 20, HEIGHT - 20), (10, 2))
    return blurred(np.min([np.hypot(X - x, Y - y) for x, y in places], axis=0) < 13, 1.5)


def _thread(n):
    return 0.6 * np.exp(-(((X - 100 - 0.3 * Y - 6 * np.sin(n / 2) * np.sin(Y / 76)) / 2.5) ** 2))


RIGHT_HALF = X > WIDTH / 2
CARTON = blurred(np.random.default_rng(0).normal(0, 60, (HEIGHT, WIDTH)), 1.2)[..., None] + 120
CARTON_REGION = (Y > 170) & (abs(X - 160) < 95)

covered = painted(lambda _: np.float32([25, 30, 35]), lambda _: blurred(RIGHT_HALF, 6))
misted = painted(lambda image: 0.5 * blurred(image, 8) + 70, lambda _: blurred(RIGHT_HALF, 6))
with_drops = painted(lambda image: 0.9 * blurred(image, 3)[::-1, ::-1], _drops)
with_thread = painted(lambda _: np.float32(240), _thread)
with_load = painted(lambda _: CARTON, lambda _: blurred(CARTON_REGION, 0.7))
lamp_lit = painted(
    lambda image: 0.15 * image, lambda _: blurred(np.hypot(X - 160, Y - 150) > 100, 5)
)
