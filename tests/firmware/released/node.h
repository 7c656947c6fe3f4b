/* Written by 'harvestmac export'. Export again instead of editing it.
 *
 * At each SYNC, call hm_load with the payload received.
 * In every slot, call hm_should_send. Compile with -DHM_NODE=n to keep only node n's data.
 */
#ifndef HARVESTMAC_NODE_H
#define HARVESTMAC_NODE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define HM_NODES 2
#define HM_MAX_PAYLOAD 100 /* bytes */

#define HM_NAME_1 "node 1"
#define HM_NAME_2 "node 2"

typedef struct hm_node hm_node;

/* A node's current schedule. All zeros is a valid one that keeps silent. */
typedef struct {
    const hm_node *node;
    uint8_t payload[HM_MAX_PAYLOAD];
} hm_schedule;

/* Return node 1 to HM_NODES, or NULL if it is not compiled in. */
const hm_node *hm_node_at(uint16_t number);

/* Copy a payload into the schedule. If it is damaged, too long or meant for another node, return
 * false, and leave a schedule that keeps silent until the next successful load. */
bool hm_load(hm_schedule *schedule, const hm_node *node, const uint8_t *payload, size_t size);

/* Decide whether to send in this slot.
 *   age      slots since the SYNC slot, which has age 0
 *   level    whole quanta in the battery; more than the capacity counts as full
 *   reading  on a Rayleigh link, this slot's SNR in hundredths of a decibel, rounded down;
 *            otherwise the rank of the packet's value among its distinct values, 0 for the lowest
 *   draw     32 fresh random bits
 */
bool hm_should_send(const hm_schedule *schedule, uint32_t age, uint32_t level, int32_t reading,
                    uint32_t draw);

#ifdef __cplusplus
}
#endif

#endif
