"""Tables, plots, pages and run folders. Nothing here is public: users reach it through commands."""
