"""Four published studies, reconstructed with the public interface alone."""
