"""What a design reports beside its optimum, and the document that states it all."""
