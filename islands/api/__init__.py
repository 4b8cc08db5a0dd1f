"""What `import islands` offers: solving and resuming."""
