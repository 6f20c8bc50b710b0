"""albumzip beside its peers, on any folder of albums."""
