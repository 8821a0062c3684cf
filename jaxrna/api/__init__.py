"""The functions behind `import jaxrna`, one small module per job."""
