// Package test holds the harnesses that span the whole engine, and checks the order of its folders.
package test
