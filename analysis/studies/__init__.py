"""The paper's figures of merit beyond sensitivity maps."""
