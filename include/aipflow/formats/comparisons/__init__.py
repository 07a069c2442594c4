"""The comparisons that come with aipflow. None trusts the converter, and each says what it did not check."""
