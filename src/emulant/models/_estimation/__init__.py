"""From runs to a posterior."""
