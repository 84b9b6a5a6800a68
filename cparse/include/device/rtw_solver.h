/* Stands in for Simulink Coder's rtw_solver.h and rtw_continuous.h: the record through which a model with continuous
 * states talks to its fixed-step solver. The solver itself is part of the generated code. */
#ifndef RTW_SOLVER_H__
#define RTW_SOLVER_H__

typedef enum { MINOR_TIME_STEP, MAJOR_TIME_STEP } SimTimeStep;

typedef struct {
    SimTimeStep *step_kind;
    time_T **time, *step_size, stop_time;
    real_T **derivatives, **states;
    void *data;
} RTWSolverInfo;

#define rtsiSetSimTimeStepPtr(s, x) ((s)->step_kind = (x))
#define rtsiSetSimTimeStep(s, x) (*(s)->step_kind = (x))
#define rtsiGetSimTimeStep(s) (*(s)->step_kind)
#define rtsiIsModeUpdateTimeStep(s) (*(s)->step_kind == MAJOR_TIME_STEP)
#define rtsiSetTPtr(s, x) ((s)->time = (x))
#define rtsiSetT(s, x) (**(s)->time = (x))
#define rtsiGetT(s) (**(s)->time)
#define rtsiSetStepSizePtr(s, x) ((s)->step_size = (x))
#define rtsiGetStepSize(s) (*(s)->step_size)
#define rtsiSetSolverStopTime(s, x) ((s)->stop_time = (x))
#define rtsiGetSolverStopTime(s) ((s)->stop_time)
#define rtsiSetdXPtr(s, x) ((s)->derivatives = (x))
#define rtsiSetdX(s, x) (*(s)->derivatives = (x))
#define rtsiGetdX(s) (*(s)->derivatives)
#define rtsiSetContStatesPtr(s, x) ((s)->states = (x))
#define rtsiGetContStates(s) (*(s)->states)
#define rtsiSetSolverData(s, x) ((s)->data = (x))
#define rtsiGetSolverData(s) ((s)->data)

/* Nothing here reads these back. */
#define rtsiSetNumContStatesPtr(s, x) ((void)0)
#define rtsiSetNumPeriodicContStatesPtr(s, x) ((void)0)
#define rtsiSetPeriodicContStateIndicesPtr(s, x) ((void)0)
#define rtsiSetPeriodicContStateRangesPtr(s, x) ((void)0)
#define rtsiSetContStateDisabledPtr(s, x) ((void)0)
#define rtsiSetErrorStatusPtr(s, x) ((void)0)
#define rtsiSetRTModelPtr(s, x) ((void)0)
#define rtsiSetSolverName(s, x) ((void)0)
#define rtsiSetIsMinorTimeStepWithModeChange(s, x) ((void)0)
#define rtsiSetIsContModeFrozen(s, x) ((void)0)

#endif
