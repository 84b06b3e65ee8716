"""What a problem's folder describes itself with: its command, its report, its picture and its evidence."""
