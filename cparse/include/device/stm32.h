/* Stands in for ST's HAL and standard peripheral library, with what a control loop calls. The handles, the
 * configuration records and the peripherals are declared as the source turns out to use them. */
#ifndef __IRVERIFY_STM32_H
#define __IRVERIFY_STM32_H

#include <stddef.h>

#include "cmsis_core.h"

typedef enum { RESET, SET } FlagStatus, ITStatus;
typedef enum { DISABLE, ENABLE } FunctionalState;
typedef enum { HAL_OK, HAL_ERROR, HAL_BUSY, HAL_TIMEOUT } HAL_StatusTypeDef;
typedef enum { GPIO_PIN_RESET, GPIO_PIN_SET } GPIO_PinState;

#define UNUSED(x) (void)(x)
#define __HAL_LINKDMA(...) ((void)0)
#define HAL_MAX_DELAY 0xFFFFFFFFU
#define TIM_CHANNEL_1 0x0U
#define TIM_CHANNEL_2 0x4U
#define TIM_CHANNEL_3 0x8U
#define TIM_CHANNEL_4 0xCU
#define TIM_CHANNEL_ALL 0x3CU
#define __HAL_TIM_SET_COMPARE(timer, channel, value) __HAL_TIM_SET_COMPARE(timer, channel, (uint32_t)(value))
#define __HAL_TIM_SetCompare __HAL_TIM_SET_COMPARE
#define __HAL_TIM_GetCounter __HAL_TIM_GET_COUNTER

#ifdef __cplusplus
extern "C" {
#endif
extern uint32_t SystemCoreClock;
void (__HAL_TIM_SET_COMPARE)(const void *timer, uint32_t channel, uint32_t value);
uint32_t __HAL_TIM_GET_COUNTER(const void *timer);
uint32_t HAL_ADC_GetValue(const void *adc);
uint32_t HAL_GetTick(void);
void HAL_Delay(uint32_t milliseconds);
GPIO_PinState HAL_GPIO_ReadPin(const void *port, uint16_t pin);
uint16_t ADC_GetConversionValue(const void *adc);
uint8_t GPIO_ReadInputDataBit(const void *port, uint16_t pin);
#ifdef __cplusplus
}
#endif

#endif
