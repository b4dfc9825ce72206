"""The small files beside the orders: rules, stocks, take rates and costs."""
