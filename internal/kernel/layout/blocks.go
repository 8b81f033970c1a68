package layout

import (
	"reflect"
	"unsafe"
)

// Block is a Span in a type: one of its Containers, or one that a handle hides from them.
type Block struct{ Offset, ElementBytes uintptr }

// In returns the span in a value of the type.
func (b Block) In(value unsafe.Pointer) *Span { return (*Span)(unsafe.Add(value, b.Offset)) }

// Blocks lists everything through which a value of the type can hold memory.
func (l *Layout) Blocks() []Block { return appendBlocks(nil, l.Type, 0) }

func appendBlocks(blocks []Block, t reflect.Type, offset uintptr) []Block {
	switch {
	case isContainer(t):
		return append(blocks, Block{offset + t.Field(1).Offset, t.Field(0).Type.Elem().Size()})
	case t.Kind() == reflect.Array && t.Elem().Kind() > reflect.Complex128:
		for i := range uintptr(t.Len()) {
			blocks = appendBlocks(blocks, t.Elem(), offset+i*t.Elem().Size())
		}
	case t.Kind() == reflect.Struct:
		for f := range t.Fields() {
			blocks = appendBlocks(blocks, f.Type, offset+f.Offset)
		}
	}
	return blocks
}
