"""The command line. It calls the public interface alone."""
