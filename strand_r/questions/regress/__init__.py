"""What does the topology depend on?"""
