"""What a policy pays and receives. Products are plug-ins."""
