"""What a fit returns. statsmodels and matplotlib are imported only when they are first needed."""
