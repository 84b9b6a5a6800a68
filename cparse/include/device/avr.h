/* Stands in for avr-libc's device, interrupt, sleep and watchdog headers. Registers are declared as the source
 * turns out to use them. A function without a body here touches no variable. */
#ifndef __IRVERIFY_AVR_H
#define __IRVERIFY_AVR_H

#include <stdint.h>

#define _BV(bit) (1 << (bit))
#define bit_is_set(reg, bit) ((reg) & _BV(bit))
#define bit_is_clear(reg, bit) (!((reg) & _BV(bit)))
#define loop_until_bit_is_set(reg, bit) do { } while (bit_is_clear(reg, bit))
#define loop_until_bit_is_clear(reg, bit) do { } while (bit_is_set(reg, bit))
#define _SFR_MEM8(address) (*(volatile uint8_t *)(address))
#define _SFR_MEM16(address) (*(volatile uint16_t *)(address))
#define _SFR_BYTE(reg) (reg)
#define _SFR_IO8(address) _SFR_MEM8((address) + 0x20)
#define _SFR_IO16(address) _SFR_MEM16((address) + 0x20)

#define ISR(vector, ...) __attribute__((signal)) void vector(void)
#define SIGNAL(vector) __attribute__((signal)) void vector(void)
#define EMPTY_INTERRUPT(vector) __attribute__((signal)) void vector(void) {}
#define ATOMIC_BLOCK(kind) for (unsigned char __once = __irverify_cli(); __once; __once = __irverify_sei())
#define EEMEM

static inline unsigned char __irverify_cli(void) { __asm__ volatile("cli"); return 1; }
static inline unsigned char __irverify_sei(void) { __asm__ volatile("sei"); return 0; }

#define sei() __asm__ volatile("sei")
#define __enable_interrupt() __asm__ volatile("sei")
#define cli() __asm__ volatile("cli")
#define __disable_interrupt() __asm__ volatile("cli")
#define _NOP() __asm__ volatile("nop")
#define __no_operation() __asm__ volatile("nop")
#define wdt_reset() __asm__ volatile("wdr")
#define __watchdog_reset() __asm__ volatile("wdr")
#define sleep_cpu() __asm__ volatile("sleep")
#define sleep_mode() __asm__ volatile("sleep")
#define __sleep() __asm__ volatile("sleep")
#define set_sleep_mode(mode) __set_sleep_mode()
#define wdt_enable(timeout) __wdt_enable()

void __set_sleep_mode(void);
void __wdt_enable(void);
void wdt_disable(void);
void sleep_enable(void);
void sleep_disable(void);
void __delay_cycles(unsigned long);
unsigned char __save_interrupt(void);
void __restore_interrupt(unsigned char);

#endif
