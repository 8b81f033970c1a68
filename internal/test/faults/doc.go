// Package faults holds the tests that do harm to runs on real processes: signals, stalls, and output that fails.
package faults
