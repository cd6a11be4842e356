"""The speed figures of docs/performance.md. From the checkout: python -m scripts.benchmarks"""
