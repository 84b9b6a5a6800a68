/* Stands in for FreeRTOS and CMSIS-RTOS with their common types and constants. Their functions have no bodies. */
#ifndef INC_FREERTOS_H
#define INC_FREERTOS_H

#include <stddef.h>
#include <stdint.h>

#ifdef __AVR__
typedef uint16_t TickType_t;
typedef signed char BaseType_t;
typedef unsigned char UBaseType_t;
#else
typedef uint32_t TickType_t;
typedef long BaseType_t;
typedef unsigned long UBaseType_t;
#endif
typedef TickType_t portTickType;
typedef void (*TaskFunction_t)(void *);
typedef void *TaskHandle_t, *QueueHandle_t, *SemaphoreHandle_t, *TimerHandle_t, *EventGroupHandle_t;
typedef void *xTaskHandle, *xQueueHandle, *xSemaphoreHandle;
typedef void *osThreadId, *osMutexId, *osSemaphoreId, *osMessageQId, *osTimerId;
typedef void *osThreadId_t, *osMutexId_t, *osSemaphoreId_t, *osMessageQueueId_t, *osTimerId_t, *osEventFlagsId_t;
typedef int osStatus, osStatus_t, osPriority, osPriority_t;

#define portBASE_TYPE BaseType_t
#define portMAX_DELAY ((TickType_t)-1)
#define pdFALSE 0
#define pdFAIL 0
#define pdTRUE 1
#define pdPASS 1
#define tskIDLE_PRIORITY 0U
#define osOK 0
#define osWaitForever 0xFFFFFFFFU
#define osThreadDef(name, task, ...) void (*const os_thread_##name)(const void *) = (void (*)(const void *))task
#define osThread(name) os_thread_##name
#define osThreadCreate(task, argument) osThreadNew((TaskFunction_t)(task), argument, 0)
#define taskENTER_CRITICAL(...) vPortEnterCritical()
#define taskEXIT_CRITICAL(...) vPortExitCritical()
#define portENTER_CRITICAL(...) vPortEnterCritical()
#define portEXIT_CRITICAL(...) vPortExitCritical()

#ifdef __cplusplus
extern "C" {
#endif
void vPortEnterCritical(void);
void vPortExitCritical(void);
TickType_t xTaskGetTickCount(void);
uint32_t osKernelGetTickCount(void);
uint32_t osKernelSysTick(void);
void *osThreadNew(TaskFunction_t task, void *argument, const void *attributes);
void *xQueueCreate(UBaseType_t length, UBaseType_t size);
void *xSemaphoreCreateMutex(void);
void *xSemaphoreCreateBinary(void);
#ifdef __cplusplus
}
#endif

#endif
