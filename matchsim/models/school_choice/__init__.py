"""School choice by deferred acceptance, as a model."""
