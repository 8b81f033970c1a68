#include "textflag.h"

// func prefetch(offsets unsafe.Pointer, stride, n int, base unsafe.Pointer, reach int)
TEXT ·prefetch(SB), NOSPLIT, $0-40
	MOVD offsets+0(FP), R0
	MOVD stride+8(FP), R1
	MOVD n+16(FP), R2
	MOVD base+24(FP), R3
	MOVD reach+32(FP), R4
	CBZ  R2, done

loop:
	MOVWU (R0), R5
	ADD   R5<<3, R3, R5
	PRFM  (R5), PLDL1KEEP
	ADD   R4, R5
	PRFM  (R5), PLDL1KEEP
	ADD   R1, R0
	SUB   $1, R2
	CBNZ  R2, loop

done:
	RET
