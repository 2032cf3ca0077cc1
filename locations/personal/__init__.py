"""All that is held about one device: finding it, handing it over and erasing it."""
