"""The state-space model: mortality as hidden parts, which a Kalman filter follows."""
