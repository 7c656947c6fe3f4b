"""The parts of the certificate: a central controller, penalized for using what no node can know."""
